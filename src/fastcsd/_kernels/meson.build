py.install_sources('__init__.py', subdir: 'fastcsd/_kernels')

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

directives = [
  'language_level=3',
  'infer_types=True',
  'cdivision=True',
  'cpow=True',
  'auto_pickle=False',
  'freethreading_compatible=True',
]

# Each layer uses only those before it; tests/test_layers.py reads the order from here.
layers = {
  'core': ['options', 'team'],
  'bridge': ['driver', 'host'],
  'wrappers': ['blas', 'lapack'],
  'dense': [
    'bases', 'completion', 'dither', 'echelon', 'estimates', 'householder', 'ordering',
    'orthonormal', 'passes', 'products', 'tidying',
  ],
  'zolotarev': ['terms', 'zolo_pd'],
  'eig': ['eigh', 'gram_svd', 'hermitian', 'reduction', 'tridiagonal', 'unitary', 'zolo_eig'],
  'polar': ['by_bidiagonal', 'by_gram', 'nearest_isometry', 'polar', 'polar_factor'],
  'csd': [
    'by_polar_factors', 'cossin', 'csd2by1', 'normal_form', 'small_cossin', 'split',
    'two_by_one', 'two_by_two',
  ],
  'applications': ['demultiplex', 'grassmann', 'gsvd', 'principal_angles', 'rank_revealing_qr'],
}

fs = import('fs')
foreach layer, modules : layers
  folder = 'fastcsd/_kernels' / layer
  py.install_sources(layer / '__init__.py', subdir: folder)
  foreach module : modules
    if fs.exists(layer / module + '.pyi')
      py.install_sources(layer / module + '.pyi', subdir: folder)
    endif
    py.extension_module(
      module, layer / module + '.pyx',
      cython_args: ['-X', ','.join(directives)],
      c_args: [
        '-I' + numpy_include.stdout().strip(),
        '-DFC_VERSION="@0@"'.format(meson.project_version()),
        '-DCYTHON_CLINE_IN_TRACEBACK=0',
        '-Wno-unused-function',  # Cython writes conversions for every struct that it meets
        '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
      ],
      override_options: lighter_optimization,
      dependencies: csrc,
      subdir: folder,
      install: true,
    )
  endforeach
endforeach
