/* The eigenpairs of diag(poles) + rho weights weights^T, in float64. Its eigenvalues are the roots of
 *
 *     f(x) = 1 / rho + sum of weights[i]^2 / (poles[i] - x),
 *
 * which rises from each pole to the next. A root is kept as an offset from the nearer pole, so that
 * its distance from every pole is accurate, as the eigenvectors need. */

/* Interpolation converges cubically. From a step below this share of the offset, it is done. */
#define LAST_STEP 2e-6
/* It takes two to four steps as a rule. Beyond this many, only bisection goes on, which must end. */
#define MOST_INTERPOLATIONS 12

/* f, its derivative, half its second derivative, and the sum of its terms' moduli. */
typedef struct {
    vec value, slope, bend, size;
} secular_sums;

/* The root lies at origin + side t, for a t between low and high. */
typedef struct {
    double side, t, low, high;
    double gap; /* from the origin to the pole beyond the root */
    int is_done;
} root_search;

INLINE void add_pole(secular_sums *f, const fc_secular *s, ptrdiff_t i, vec origin, vec offset)
{
    const vec inverse = 1 / ((s->poles[i] - origin) - offset);
    const vec term = s->weights[i] * s->weights[i] * inverse, slope = term * inverse;
    f->value += term;
    f->slope += slope;
    f->bend += slope * inverse;
    f->size += magnitude(term);
}

/* At one point in each lane, all near the given pole. Far poles come first, having small terms. */
static secular_sums evaluate_secular(const fc_secular *s, ptrdiff_t near, vec origin, vec offset)
{
    secular_sums left = {{0}, {0}, {0}, {0}}, right = left;
    for (ptrdiff_t i = 0; i < near; i++)
        add_pole(&left, s, i, origin, offset);
    for (ptrdiff_t i = s->count - 1; i >= near; i--)
        add_pole(&right, s, i, origin, offset);
    return (secular_sums){left.value + right.value + 1 / s->rho, left.slope + right.slope,
                          left.bend + right.bend, left.size + right.size + 1 / s->rho};
}

/* The root of c x^2 - a x + b at which it falls, without cancellation. */
INLINE double falling_root(double a, double b, double c)
{
    const double root = sqrt(fabs(a * a - 4 * b * c));
    return a > 0 ? 2 * b / (a + root) : (a - root) / (2 * c);
}

INLINE double bisected(const root_search *r)
{
    return r->high > 4 * r->low ? sqrt(r->low) * sqrt(r->high) : (r->low + r->high) / 2;
}

/* From f at the middle of root j's interval, choose the origin and guess the root. The guess takes
 * the two poles beside the root as they are, and the others for a constant. */
INLINE root_search first_guess(const fc_secular *s, ptrdiff_t j, double middle, double value,
                               double size)
{
    const int is_last = j == s->count - 1, is_upper = !is_last && value < 0;
    const double own = squared(s->weights[j + is_upper]);
    const double other = is_last ? 0 : squared(s->weights[j + !is_upper]);
    root_search r = {is_upper ? -1 : 1, 0, own / size / 2, middle, is_last ? INFINITY : 2 * middle, 0};
    const double rest = r.side * value + (own - other) / middle;
    r.t = falling_root(rest + (own + other) / r.gap, own, rest / r.gap);
    r.t = r.t > r.low && r.t <= r.high ? r.t : r.high;
    return r;
}

/* Step to the root of the function with just those two poles that matches f and two derivatives
 * (Borges and Gragg, "A parallel divide and conquer algorithm for the generalized real symmetric
 * definite tridiagonal eigenproblem"). If that leaves the bracket, bisect. */
INLINE void improve_root(root_search *r, const secular_sums *f, int lane, int may_interpolate)
{
    const double t = r->t, value = r->side * f->value[lane], slope = f->slope[lane];
    const double beyond = 1 / (r->gap - t), share = 1 - t * beyond;
    const double step = falling_root(share * value + t * slope, -t * value,
                                     beyond * value - share * slope - t * r->side * f->bend[lane]);
    *(value < 0 ? &r->low : &r->high) = t;
    r->is_done = fabs(step) < LAST_STEP * t || fabs(value) < EPSILON * f->size[lane] ||
                 !(r->high - r->low > 2 * EPSILON * r->high);
    if (t + step > r->low && t + step < r->high && (may_interpolate || r->is_done))
        r->t = t + step;
    else if (!r->is_done)
        r->t = bisected(r);
}

/* Find the origins and offsets of the roots from `first` up to `stop`, one in each lane. */
static void secular_roots(const fc_secular *s, ptrdiff_t first, ptrdiff_t stop)
{
    for (; first < stop; first += LANES) {
        const int used = (int)least(LANES, stop - first);
        const ptrdiff_t near = first + used / 2;
        root_search searches[LANES];
        vec origin = {0}, offset = {0};
        for (int lane = 0; lane < LANES; lane++) {
            const ptrdiff_t j = first + least(lane, used - 1);
            origin[lane] = s->poles[j];
            offset[lane] = j + 1 < s->count ? (s->poles[j + 1] - s->poles[j]) / 2 : 2 * s->rho;
        }
        secular_sums f = evaluate_secular(s, near, origin, offset);
        for (int lane = 0; lane < used; lane++) {
            root_search *r = searches + lane;
            *r = first_guess(s, first + lane, offset[lane], f.value[lane], f.size[lane]);
            origin[lane] = s->poles[first + lane + (r->side < 0)];
            offset[lane] = r->side * r->t;
        }
        for (int step = 0, left = used; left > 0; step++) {
            f = evaluate_secular(s, near, origin, offset);
            for (int lane = 0; lane < used; lane++) {
                root_search *r = searches + lane;
                if (r->is_done)
                    continue;
                improve_root(r, &f, lane, step < MOST_INTERPOLATIONS);
                offset[lane] = r->side * r->t;
                left -= r->is_done;
            }
        }
        memcpy(s->origins + first, &origin, used * sizeof(double));
        memcpy(s->offsets + first, &offset, used * sizeof(double));
    }
}

/* These of the weights for which the computed roots are exact. They make the eigenvectors
 * orthogonal (Gu and Eisenstat, "A divide-and-conquer algorithm for the symmetric tridiagonal
 * eigenproblem"). */
static void secular_weights(const fc_secular *s, ptrdiff_t first, ptrdiff_t stop, double *weights)
{
    for (; first < stop; first += LANES) {
        const int used = (int)least(LANES, stop - first);
        vec poles = {0}, product = poles - 1;
        for (int lane = 0; lane < LANES; lane++)
            poles[lane] = s->poles[first + least(lane, used - 1)];
        for (ptrdiff_t j = 0; j < s->count; j++) {
            const vec apart = poles - s->poles[j], gap = (poles - s->origins[j]) - s->offsets[j];
            product *= gap / choose(apart == 0, apart + 1, apart);
        }
        for (int lane = 0; lane < used; lane++)
            weights[first + lane] = copysign(sqrt(product[lane]), s->weights[first + lane]);
    }
}

/* The unit eigenvector of root j. The poles may be in any order here, with their exact weights. */
static void secular_vector(const fc_secular *s, ptrdiff_t j, double *restrict x)
{
    const double origin = s->origins[j], offset = s->offsets[j];
    for (ptrdiff_t i = 0; i < s->count; i++)
        x[i] = s->weights[i] / ((s->poles[i] - origin) - offset);
    const double inverse_length = 1 / sqrt(dot(s->count, x, x));
    for (ptrdiff_t i = 0; i < s->count; i++)
        x[i] *= inverse_length;
}
