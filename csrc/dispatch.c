/* The run-time choice between the builds of typed/table.c. */
#include "matrix.h"

#define TABLES(isa)                                                                  \
    extern const fc_type fc_##isa##_s, fc_##isa##_d, fc_##isa##_c, fc_##isa##_z;     \
    static const fc_type *const isa[] = {&fc_##isa##_s, &fc_##isa##_d, &fc_##isa##_c, \
                                         &fc_##isa##_z};

TABLES(portable)

#ifdef FC_WITH_AVX2
TABLES(avx2)

int fc_has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#else
#define avx2 portable

int fc_has_avx2(void) { return 0; }
#endif

const fc_type *fc_find_type(int kind, int vectorize)
{
    if (vectorize && fc_has_avx2())
        return avx2[kind];
    return portable[kind];
}
