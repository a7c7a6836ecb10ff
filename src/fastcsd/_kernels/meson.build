py.install_sources('__init__.py', subdir: 'fastcsd/_kernels')

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)

# SciPy declares blas_int from 1.18 on; before that it is always int.
blas_int = run_command(py, '-c', '''
import pathlib, re, scipy
text = (pathlib.Path(scipy.__file__).parent / "linalg" / "cython_blas.pxd").read_text()
found = re.search(r"^ctypedef (\w+) blas_int", text, re.M)
print("int64_t" if found and "64" in found[1] else "int")
''', check: true)

directives = [
  'language_level=3',
  'infer_types=True',
  'cdivision=True',
  'cpow=True',
  'auto_pickle=False',
]

# Each layer uses only those before it; tests/test_layers.py reads the order from here.
layers = {
  'core': [],
  'bridge': ['driver'],
  'wrappers': ['blas', 'lapack'],
  'dense': [
    'dither', 'estimates', 'householder', 'ordering', 'orthonormal', 'products',
    'rank_revealing_qr',
  ],
  'zolotarev': ['zolo_pd'],
  'eig': ['gram_svd', 'hermitian', 'reduction', 'tridiagonal', 'zolo_eig'],
  'polar': ['by_bidiagonal', 'by_gram', 'nearest_isometry', 'polar_factor'],
  'csd': ['by_polar_factors', 'cossin', 'small_cossin', 'split', 'two_by_one', 'two_by_two'],
  'applications': ['blocks'],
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
        '-DFC_BLAS_INT=' + blas_int.stdout().strip(),
        '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
      ],
      dependencies: csrc,
      subdir: folder,
      install: true,
    )
  endforeach
endforeach
