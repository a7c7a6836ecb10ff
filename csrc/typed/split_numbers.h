/* A vector of scalars, held as one of real parts and one of imaginary parts. */

#define ROUNDOFF ((real)(EPSILON / 2))
#define ONES ((vec){0} + 1)
#define FOR(i, n) for (int i = 0; i < (n); i++)

#if IS_COMPLEX
typedef struct {
    vec re, im;
} number;
INLINE vec imag(number x) { return x.im; }
INLINE number pair(vec x, vec y) { return (number){x, y}; }
#else
typedef struct {
    vec re;
} number;
INLINE vec imag(number x) { return (void)x, (vec){0}; }
INLINE number pair(vec x, vec y) { return (void)y, (number){x}; }
#endif

INLINE number conj_of(number x) { return pair(x.re, -imag(x)); }
INLINE number scaled(vec t, number x) { return pair(t * x.re, t * imag(x)); }
INLINE vec larger(vec x, vec y) { return choose(x > y, x, y); }

INLINE vec square_of(number x)
{
    return IS_COMPLEX ? x.re * x.re + imag(x) * imag(x) : x.re * x.re;
}

INLINE number either(vec_bits mask, number yes, number no)
{
    return pair(choose(mask, yes.re, no.re), choose(mask, imag(yes), imag(no)));
}

/* sum + x y */
INLINE number plus(number sum, number x, number y)
{
    const vec first = sum.re + x.re * y.re;
    return pair(IS_COMPLEX ? first - imag(x) * imag(y) : first,
                (imag(sum) + x.re * imag(y)) + imag(x) * y.re);
}

/* From two vectors of ordinary scalars, or from the first alone if they are real. */
INLINE number separate(vec first, vec second)
{
    number x = pair(first, second);
    FOR(lane, IS_COMPLEX * LANES) {
        const vec from = lane < LANES / 2 ? first : second;
        ((vec *)&x)[0][lane] = from[2 * lane % LANES];
        ((vec *)&x)[IS_COMPLEX][lane] = from[2 * lane % LANES + 1];
    }
    return x;
}
