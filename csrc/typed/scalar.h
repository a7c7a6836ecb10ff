/* Scalars, vectors and the two level-1 kernels for the dtype that FC_KIND names.
 * The build also sets FC_VECTOR_BYTES. */
#include <complex.h>
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "matrix.h"

#define IS_COMPLEX (FC_KIND >= 2)
#define IS_DOUBLE (FC_KIND % 2)
#define INLINE static inline __attribute__((always_inline))

#if IS_DOUBLE
typedef double real;
#define EPSILON DBL_EPSILON
#define TINY DBL_MIN
typedef int64_t real_bits;
#else
typedef float real;
#define EPSILON FLT_EPSILON
#define TINY FLT_MIN
typedef int32_t real_bits;
#endif

/* Callers scale their matrices to a norm near 1, so a sum of squares that is close to
 * underflow stands for nothing. */
#define NEGLIGIBLE_SQUARE (TINY / EPSILON)

#if IS_COMPLEX
#if IS_DOUBLE
typedef double complex scalar;
#else
typedef float complex scalar;
#endif
INLINE real re(scalar x) { return __real__ x; }
INLINE real im(scalar x) { return __imag__ x; }
INLINE scalar make(real x, real y)
{
    scalar z;
    __real__ z = x;
    __imag__ z = y;
    return z;
}
/* Spelled out because C's own product calls a library routine to recover infinities. */
INLINE scalar mul(scalar x, scalar y)
{
    return make(re(x) * re(y) - im(x) * im(y), re(x) * im(y) + im(x) * re(y));
}
#else
typedef real scalar;
INLINE real re(scalar x) { return x; }
INLINE real im(scalar x) { return (void)x, 0; }
INLINE scalar make(real x, real y) { return (void)y, x; }
INLINE scalar mul(scalar x, scalar y) { return x * y; }
#endif

INLINE scalar conjugate(scalar x) { return make(re(x), -im(x)); }
INLINE double squared(scalar x) { return (double)re(x) * re(x) + (double)im(x) * im(x); }
INLINE scalar reciprocal(scalar x) { return conjugate(x) * (real)(1 / squared(x)); }
INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* x / |x|, with a modulus as near to 1 as can be: its error goes into a column's length. */
INLINE scalar direction(scalar x)
{
    const double length = sqrt(squared(x)), a = re(x) / length, b = im(x) / length;
    const double excess = fabs(a) > fabs(b) ? fma(b, b, fma(a, a, -1)) : fma(a, a, fma(b, b, -1));
    return make((real)(a - a * excess / 2), (real)(b - b * excess / 2));
}

INLINE scalar *column(fc_mat a, ptrdiff_t j)
{
    assert(j >= 0 && j < a.cols);
    return (scalar *)a.data + j * a.ld;
}

/* A column as PARTS * rows real numbers, for operations that treat both parts alike. */
#define PARTS (1 + IS_COMPLEX)
INLINE real *reals(fc_mat a, ptrdiff_t j) { return (real *)column(a, j); }

#if FC_VECTOR_BYTES >> IS_DOUBLE == 8
#define PAIRS(a, b) a, b
#define SWAPPED 1, 0
#elif FC_VECTOR_BYTES >> IS_DOUBLE == 16
#define PAIRS(a, b) a, b, a, b
#define SWAPPED 1, 0, 3, 2
#elif FC_VECTOR_BYTES >> IS_DOUBLE == 32
#define PAIRS(a, b) a, b, a, b, a, b, a, b
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6
#else
#define PAIRS(a, b) a, b, a, b, a, b, a, b, a, b, a, b, a, b, a, b
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14
#endif

/* The compiler lowers these vectors to whatever the target has. */
typedef real vec __attribute__((vector_size(FC_VECTOR_BYTES)));
typedef real_bits vec_bits __attribute__((vector_size(FC_VECTOR_BYTES)));
#define LANES ((ptrdiff_t)(sizeof(vec) / sizeof(real)))
#define WIDTH (LANES / PARTS)

INLINE vec load(const void *p)
{
    vec v;
    memcpy(&v, p, sizeof v);
    return v;
}

INLINE void store(void *p, vec v) { memcpy(p, &v, sizeof v); }

INLINE vec swap_parts(vec v)
{
#ifdef __clang__
    return __builtin_shufflevector(v, v, SWAPPED);
#else
    return __builtin_shuffle(v, (vec_bits){SWAPPED});
#endif
}

/* Masks are what comparisons give: all ones or all zeros in each lane. */
INLINE vec choose(vec_bits mask, vec yes, vec no)
{
#if defined(__SSE2__) && !defined(__SSE4_2__) && FC_VECTOR_BYTES == 16
    __asm__("" : "+x"(mask)); /* or GCC 12 crashes, looking for a blend that SSE2 lacks */
#endif
    return (vec)((mask & (vec_bits)yes) | (~mask & (vec_bits)no));
}

INLINE vec magnitude(vec v) { return (vec)((vec_bits)v & ~(vec_bits)(-(vec){0})); }

INLINE int is_any(vec_bits bits)
{
#if defined(__AVX2__) && FC_VECTOR_BYTES == 32
    typedef long long quads __attribute__((vector_size(32)));
    return !__builtin_ia32_ptestz256((quads)bits, (quads)bits);
#else
    uint64_t words[sizeof bits / 8], any = 0;
    memcpy(words, &bits, sizeof words);
    for (size_t i = 0; i < sizeof bits / 8; i++)
        any |= words[i];
    return any != 0;
#endif
}

INLINE real total(vec v)
{
    real sums[LANES / 2];
    for (int lane = 0; lane < LANES / 2; lane++)
        sums[lane] = v[lane] + v[lane + LANES / 2];
    for (int half = LANES / 4; half > 0; half /= 2)
        for (int lane = 0; lane < half; lane++)
            sums[lane] += sums[lane + half];
    return sums[0];
}

/* A scalar, spread out to multiply vectors. */
typedef struct {
    vec direct, crossed;
} factor;

INLINE factor spread(scalar x)
{
    return (factor){{PAIRS(re(x), re(x))}, {PAIRS(-im(x), im(x))}};
}

/* y + f x */
INLINE vec add_product(vec y, factor f, vec x)
{
    y += f.direct * x;
    return IS_COMPLEX ? y + f.crossed * swap_parts(x) : y;
}

/* The running sum of conj(x) y. */
typedef struct {
    vec direct, crossed;
} accumulator;

INLINE void accumulate(accumulator *sum, vec x, vec y)
{
    sum->direct += x * y;
    if (IS_COMPLEX)
        sum->crossed += x * swap_parts(y);
}

INLINE scalar reduce(accumulator sum)
{
    return make(total(sum.direct), IS_COMPLEX ? total(sum.crossed * (vec){PAIRS(1, -1)}) : 0);
}

/* y += alpha x */
INLINE void axpy(ptrdiff_t n, scalar alpha, const scalar *x, scalar *y)
{
    const factor f = spread(alpha);
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        store(y + i, add_product(load(y + i), f, load(x + i)));
    for (; i < n; i++)
        y[i] += mul(alpha, x[i]);
}

/* Long sums are taken in runs of this many terms, which keeps rounding from piling up. */
#define RUN 512

INLINE scalar short_dot(ptrdiff_t n, const scalar *x, const scalar *y)
{
    accumulator even = {{0}, {0}}, odd = even;
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        accumulate(&even, load(x + i), load(y + i));
        accumulate(&odd, load(x + i + WIDTH), load(y + i + WIDTH));
    }
    if (i + WIDTH <= n) {
        accumulate(&even, load(x + i), load(y + i));
        i += WIDTH;
    }
    scalar sum = reduce((accumulator){even.direct + odd.direct, even.crossed + odd.crossed});
    for (; i < n; i++)
        sum += mul(conjugate(x[i]), y[i]);
    return sum;
}

__attribute__((unused)) static scalar long_dot(ptrdiff_t n, const scalar *x, const scalar *y)
{
    if (n <= RUN)
        return short_dot(n, x, y);
    const ptrdiff_t half = n / 2 / WIDTH * WIDTH;
    return long_dot(half, x, y) + long_dot(n - half, x + half, y + half);
}

/* x^H y */
INLINE scalar dot(ptrdiff_t n, const scalar *x, const scalar *y)
{
    return n <= RUN ? short_dot(n, x, y) : long_dot(n, x, y);
}
