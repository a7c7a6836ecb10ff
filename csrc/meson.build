csrc_include = include_directories('.')
libm = cc.find_library('m', required: false)
# The vectors are passed only to inlined functions, so their calling convention is moot.
csrc_args = cc.get_supported_arguments('-Wall', '-Wextra', '-Wno-psabi', '-Wno-unknown-pragmas')

instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments('-mavx2', '-mfma')
  instruction_sets += {'avx2': ['-mavx2', '-mfma', '-ffp-contract=fast']}
  csrc_args += '-DFC_WITH_AVX2'
endif

# BLAS's prefix: its kind, and the prefix of its single-precision counterpart.
dtypes = {'s': [0, 's'], 'd': [1, 's'], 'c': [2, 'c'], 'z': [3, 'c']}

tables = []
foreach isa, isa_args : instruction_sets
  foreach prefix, dtype : dtypes
    tables += static_library(
      f'@isa@_@prefix@', 'typed/table.c',
      c_args: csrc_args + isa_args + [
        '-DFC_KIND=@0@'.format(dtype[0]),
        f'-DFC_TABLE=fc_@isa@_@prefix@',
        '-DFC_NARROW_TABLE=fc_@0@_@1@'.format(isa, dtype[1]),
        f'-DFC_FLOAT64_TABLE=fc_@isa@_d',
      ],
      include_directories: csrc_include,
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

team_sources = files(
  'team/arena.c', 'team/blas_guard.c', 'team/crew.c', 'team/helpers.c', 'team/room.c',
  'team/tasks.c',
)
threads = dependency('threads')

# These files keep no state of their own, so each extension module links the parts it uses.
csrc = declare_dependency(
  link_with: static_library(
    'csrc', 'dispatch.c', 'zolotarev.c', team_sources,
    c_args: csrc_args + '-D_GNU_SOURCE',
    link_whole: tables,
    dependencies: [openmp, threads, libm],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: csrc_include,
  dependencies: [openmp, threads, libm],
)
