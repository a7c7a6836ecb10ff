/* The run-time choice between the builds of typed/table.c and lanes/table.c.
 *
 * The build defines FC_WITH_AVX2 and FC_WITH_AVX512 for the sets that it has made, and
 * FC_WITHOUT_PORTABLE if it is for its own machine alone. */
#include "lanes.h"

#define FOUR(type, name)                                                         \
    extern const type fc_##name##_s, fc_##name##_d, fc_##name##_c, fc_##name##_z; \
    static const type *const name[] = {&fc_##name##_s, &fc_##name##_d,            \
                                       &fc_##name##_c, &fc_##name##_z}
#define TABLES(isa)     \
    FOUR(fc_type, isa); \
    FOUR(fc_lanes, isa##_lanes)
#define NO_TABLES(isa)                             \
    static const fc_type *const isa[4] = {NULL}; \
    static const fc_lanes *const isa##_lanes[4] = {NULL}

#ifdef FC_WITHOUT_PORTABLE
NO_TABLES(portable);
#else
TABLES(portable);
#endif

#ifdef FC_WITH_AVX2
TABLES(avx2);
#define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
NO_TABLES(avx2);
#define HAS_AVX2 0
#endif

#if !defined(FC_WITH_AVX512)
NO_TABLES(avx512);
#define HAS_AVX512 0
#elif defined(FC_EMULATED_AVX512)
TABLES(avx512);
#define HAS_AVX512 1
#else
TABLES(avx512);
#define HAS_AVX512                                                                \
    (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && \
     __builtin_cpu_supports("avx512vl"))
#endif

fc_isa fc_best_isa(fc_isa most)
{
    if (!HAS_AVX2 || (most < FC_AVX2 && portable[0] != NULL))
        return FC_PORTABLE;
    return most == FC_AVX512 && HAS_AVX512 ? FC_AVX512 : FC_AVX2;
}

#define CHOOSE(isa, tail) \
    (isa == FC_PORTABLE ? portable##tail : isa == FC_AVX2 ? avx2##tail : avx512##tail)

const fc_type *fc_find_type(int kind, fc_isa most)
{
    const fc_isa isa = fc_best_isa(most);
    return CHOOSE(isa, )[kind];
}

const fc_lanes *fc_find_lanes(int kind, fc_isa most)
{
    const fc_isa isa = fc_best_isa(most);
    return CHOOSE(isa, _lanes)[kind];
}
