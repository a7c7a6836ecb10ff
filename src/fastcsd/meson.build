py.install_sources(
  '__init__.py',
  '__main__.py',
  '_arguments.py',
  '_blocks.py',
  '_calls.py',
  '_config.py',
  '_csd.py',
  '_csd2by1.py',
  '_dask.py',
  '_eig.py',
  '_grassmann.py',
  '_gsvd.py',
  '_patch.py',
  '_polar.py',
  '_subspaces.py',
  '_switch.py',
  '_threads.py',
  '_types.py',
  'py.typed',
  subdir: 'fastcsd',
)

subdir('_kernels')
