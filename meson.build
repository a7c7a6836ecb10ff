project(
  'fastcsd', 'c',
  version: '0.5.0',
  license: 'MIT',
  meson_version: '>=1.5',
  default_options: ['c_std=gnu11', 'buildtype=release', 'b_ndebug=if-release'],
)

cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc'
  error('fastcsd needs GCC or Clang, for their vector extensions; on Windows, MinGW-w64')
endif

plain_threads = get_option('plain_threads')
openmp = dependency('openmp', language: 'c', required: get_option('openmp').disable_if(plain_threads))
if plain_threads
  add_project_arguments('-DFC_PLAIN_THREADS', language: 'c')
elif not openmp.found()
  warning('building without OpenMP: fastcsd will run on one thread')
endif

if get_option('checked')
  add_project_arguments('-DFC_CHECKED', '-UNDEBUG', language: 'c')
endif
# Nothing reads errno after a square root, and without it the root is one instruction.
add_project_arguments('-fno-math-errno', language: 'c')

# For Cython's glue and the explicit vectors of csrc/lanes, -O3 only lengthens the build.
lighter_optimization = get_option('optimization') == '3' ? ['optimization=2'] : []

subdir('csrc')
if get_option('python')
  py = import('python').find_installation(pure: false)
  subdir('src/fastcsd')
else
  subdir('tests')
endif
