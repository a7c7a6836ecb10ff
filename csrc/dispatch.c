/* The run-time choice between the builds of typed/table.c and lanes/table.c. */
#include "lanes.h"

#define FOUR(type, name)                                                         \
    extern const type fc_##name##_s, fc_##name##_d, fc_##name##_c, fc_##name##_z; \
    static const type *const name[] = {&fc_##name##_s, &fc_##name##_d,            \
                                       &fc_##name##_c, &fc_##name##_z}
#define TABLES(isa)     \
    FOUR(fc_type, isa); \
    FOUR(fc_lanes, isa##_lanes)

TABLES(portable);

#ifdef FC_WITH_X86
TABLES(avx2);
TABLES(avx512);

fc_isa fc_best_isa(fc_isa most)
{
    if (most < FC_AVX2 || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return FC_PORTABLE;
#ifndef FC_EMULATED_AVX512
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512vl"))
        return FC_AVX2;
#endif
    return most;
}

#define CHOOSE(most, tail)                          \
    (fc_best_isa(most) == FC_PORTABLE ? portable##tail \
     : fc_best_isa(most) == FC_AVX2   ? avx2##tail     \
                                      : avx512##tail)
#else
fc_isa fc_best_isa(fc_isa most) { return (void)most, FC_PORTABLE; }

#define CHOOSE(most, tail) ((void)most, portable##tail)
#endif

const fc_type *fc_find_type(int kind, fc_isa most) { return CHOOSE(most, )[kind]; }
const fc_lanes *fc_find_lanes(int kind, fc_isa most) { return CHOOSE(most, _lanes)[kind]; }
