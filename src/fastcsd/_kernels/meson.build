py.install_sources('__init__.py', subdir: 'fastcsd/_kernels')
py.install_sources('core/thresholds.py', 'core/types.py', subdir: 'fastcsd/_kernels/core')

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)

# SciPy declares blas_int from 1.18 on; before that it is always int.
blas_int = run_command(py, '-c', '''
import pathlib, re, scipy
text = (pathlib.Path(scipy.__file__).parent / "linalg" / "cython_blas.pxd").read_text()
print(*re.findall(r"^ctypedef (.+) blas_int", text, re.M))
''', check: true)
if blas_int.stdout().contains('64')
  error(
    'this SciPy gives Cython a BLAS with 64-bit integers (ILP64), and fastcsd needs 32-bit ones.',
    'Build against a SciPy from PyPI, or any other whose cython_blas is LP64.',
  )
endif

# Each layer uses only those before it; tests/test_layers.py reads the order from here.
layers = {
  'core': ['crossovers', 'options', 'team'],
  'bridge': ['driver', 'host'],
  'wrappers': ['blas', 'lapack'],
  'dense': [
    'bases', 'cholesky_qr', 'complement', 'completion', 'deflation', 'dither', 'echelon',
    'estimates', 'householder', 'ordering', 'orthonormal', 'passes', 'products', 'row_space',
    'scales', 'subspace', 'tidying',
  ],
  'zolotarev': ['terms', 'zolo_pd'],
  'eig': [
    'band', 'by_windows', 'eigh', 'finite_part', 'graded', 'graded_eig', 'graded_range',
    'gram_svd', 'hermitian', 'pencil', 'plain_eig', 'reduction', 'secular', 'tridiagonal',
    'unitary', 'zolo_eig',
  ],
  'polar': [
    'bidiagonal_factor', 'by_bidiagonal', 'by_gram', 'nearest_isometry', 'polar', 'polar_factor',
    'slope',
  ],
  'csd': [
    'by_polar_factors', 'cossin', 'csd2by1', 'end_groups', 'few_angles', 'forms', 'left_vectors',
    'normal_form', 'second_column', 'shortcuts', 'small_cossin', 'split', 'two_by_one',
    'two_by_two',
  ],
  'applications': [
    'cca', 'column_units', 'demultiplex', 'grassmann', 'gsvd', 'low_rank', 'pencils',
    'principal_angles', 'rank_revealing_qr', 'tables', 'takagi', 'tall', 'tall_angles',
    'unitary_eig',
  ],
  'networks': ['mesh', 'network', 'recursive', 'rotations'],
  'circuits': [
    'angles', 'brick_fit', 'by_controls', 'by_permutation', 'by_product', 'isometries', 'link_fit',
    'links', 'lowering', 'measure', 'multiplexors', 'networks', 'parities', 'plan', 'projection',
    'recursion', 'simulate', 'slack', 'synthesis', 'tidy', 'to_qiskit', 'two_qubits',
  ],
}

fs = import('fs')
sources = []
targets = []
foreach layer, modules : layers
  foreach module : modules
    sources += layer / module + '.pyx'
    targets += f'@layer@_@module@.c'
  endforeach
endforeach

translated = custom_target(
  'translate',
  input: sources,
  output: targets,
  depfile: 'translate.d',
  command: [
    py, files(meson.project_source_root() / 'tools/translate.py'),
    '--sources', '@INPUT@', '--targets', '@OUTPUT@', '--depfile', '@DEPFILE@',
  ],
)

# One target compiles them all, so that Python's headers are read once. It is never linked.
compiled = static_library(
  'kernels', translated,
  c_args: [
    '-I' + numpy_include.stdout().strip(),
    '-DFC_VERSION="@0@"'.format(meson.project_version()),
    '-DCYTHON_CCOMPLEX=0',  # C's own complex product calls a library routine
    '-DCYTHON_CLINE_IN_TRACEBACK=0',
    '-DCYTHON_COMPRESS_STRINGS=0',  # or every module would compile its own code to unpack them
    '-Wno-unused-function',  # Cython writes conversions for every struct that it meets
    '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
  ],
  c_pch: 'pch/python_api.h',
  override_options: lighter_optimization,
  dependencies: [csrc, py.dependency()],
  gnu_symbol_visibility: 'hidden',
  pic: true,
  build_by_default: false,
)

index = 0
foreach layer, modules : layers
  folder = 'fastcsd/_kernels' / layer
  py.install_sources(layer / '__init__.py', subdir: folder)
  foreach module : modules
    if fs.exists(layer / module + '.pyi')
      py.install_sources(layer / module + '.pyi', subdir: folder)
    endif
    py.extension_module(
      module,
      objects: compiled.extract_objects(translated[index]),
      dependencies: csrc,
      subdir: folder,
      install: true,
    )
    index += 1
  endforeach
endforeach
