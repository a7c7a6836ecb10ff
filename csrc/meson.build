csrc_include = include_directories('.')
libm = cc.find_library('m', required: false)
# The vectors are passed only to inlined functions, so their calling convention is moot.
csrc_args = cc.get_supported_arguments('-Wall', '-Wextra', '-Wno-psabi', '-Wno-unknown-pragmas')

# Each set's flags, and the bytes in a vector of typed/ and of lanes/. The portable lanes fit one
# register of NEON or SSE2, and the vectors of typed/ two.
instruction_sets = {'portable': [[], 32, 16]}
avx2 = ['-mavx2', '-mfma', '-ffp-contract=fast']
avx512 = ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mprefer-vector-width=512']
if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # GCC keeps vectors on a stack that Windows aligns to 16 bytes only, and moves them as if aligned.
  avx2 += '-Wa,-muse-unaligned-vector-move'
endif
dispatch_args = []
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx2 + avx512)
  # How many of AVX2 and AVX-512 to build.
  levels = 2
  if get_option('this_machine_only')
    levels = cc.run('''int main(void) {
      if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
      return __builtin_cpu_supports("avx512vl") ? 2 : 1;
    }''', name: 'instruction sets').returncode()
    if levels > 0
      instruction_sets = {}
      dispatch_args += '-DFC_WITHOUT_PORTABLE'
    endif
  endif
  if get_option('emulate_avx512')
    dispatch_args += '-DFC_EMULATED_AVX512'
    avx512 = []
  endif
  if levels > 0
    instruction_sets += {'avx2': [avx2, 32, 32]}
    dispatch_args += '-DFC_WITH_AVX2'
  endif
  if levels > 1 and get_option('avx512')
    instruction_sets += {'avx512': [avx2 + avx512, 64, 64]}
    dispatch_args += '-DFC_WITH_AVX512'
  endif
endif

# BLAS's prefix: its kind, and the prefixes of its single-precision and its real counterpart.
dtypes = {'s': [0, 's', 's'], 'd': [1, 's', 'd'], 'c': [2, 'c', 's'], 'z': [3, 'c', 'd']}

# GCC cannot see that the lanes read only as much of an array as they have written.
lane_args = cc.get_supported_arguments('-Wno-maybe-uninitialized')

tables = []
foreach isa, settings : instruction_sets
  foreach prefix, dtype : dtypes
    typed_args = csrc_args + settings[0] + '-DFC_KIND=@0@'.format(dtype[0])
    tables += static_library(
      f'@isa@_@prefix@', 'typed/table.c', 'small/csd.c',
      c_args: typed_args + [
        '-DFC_VECTOR_BYTES=@0@'.format(settings[1]),
        f'-DFC_TABLE=fc_@isa@_@prefix@',
        f'-DFC_SMALL_CSD=fc_@isa@_small_csd_@prefix@',
        '-DFC_NARROW_TABLE=fc_@0@_@1@'.format(isa, dtype[1]),
        '-DFC_REAL_TABLE=fc_@0@_@1@'.format(isa, dtype[2]),
        f'-DFC_FLOAT64_TABLE=fc_@isa@_d',
      ],
      include_directories: csrc_include,
      gnu_symbol_visibility: 'hidden',
    )
    tables += static_library(
      f'@isa@_lanes_@prefix@', 'lanes/table.c',
      c_args: typed_args + [
        '-DFC_VECTOR_BYTES=@0@'.format(settings[2]),
        f'-DFC_LANES_TABLE=fc_@isa@_lanes_@prefix@',
        lane_args,
      ],
      override_options: lighter_optimization,
      include_directories: csrc_include,
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

team_sources = files(
  'team/arena.c', 'team/blas_guard.c', 'team/call.c', 'team/pool.c', 'team/room.c',
  'team/scheduler.c', 'team/task.c',
)
threads = dependency('threads')

# These files keep no state of their own, so each extension module links the parts it uses.
csrc = declare_dependency(
  link_with: static_library(
    'csrc', 'dispatch.c', 'zolotarev.c', team_sources,
    c_args: csrc_args + dispatch_args + '-D_GNU_SOURCE',
    link_whole: tables,
    dependencies: [openmp, threads, libm],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: csrc_include,
  dependencies: [openmp, threads, libm],
)
