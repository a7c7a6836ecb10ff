py.install_sources(
  '__init__.py', 'blocks.pyi', 'driver.pyi', 'entry.pyi', 'small.pyi', 'zolo_pd.pyi',
  subdir: 'fastcsd/_kernels',
)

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

foreach module : [
  'bidiagonal_polar',
  'blas',
  'blocks',
  'dither',
  'driver',
  'eigen',
  'entry',
  'estimates',
  'gram_polar',
  'householder',
  'lapack',
  'nearest',
  'ordering',
  'orthonormal',
  'paper',
  'polar',
  'products',
  'rank',
  'reduction_eig',
  'singular',
  'small',
  'split',
  'tridiagonal',
  'two_by_one',
  'two_by_two',
  'zolo_eig',
  'zolo_pd',
]
  py.extension_module(
    module, module + '.pyx',
    cython_args: ['-X', ','.join(directives)],
    c_args: [
      '-I' + numpy_include.stdout().strip(),
      '-DFC_BLAS_INT=' + blas_int.stdout().strip(),
      '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
    ],
    dependencies: csrc,
    subdir: 'fastcsd/_kernels',
    install: true,
  )
endforeach
