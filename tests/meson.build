# The two tests of csrc/ that need no Python. The rest is pytest's.
arguments = csrc_args + '-D_GNU_SOURCE'
kernels = executable('kernels', 'kernels/alone.c', c_args: arguments, dependencies: csrc)
stress = executable('stress', 'team/stress.c', c_args: arguments, dependencies: csrc)
test('kernels', kernels, timeout: 600)
test('scheduler', stress, args: ['0', '60'], timeout: 600)
