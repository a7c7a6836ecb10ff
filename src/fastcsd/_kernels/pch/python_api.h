/* What every file from Cython starts with, to be compiled once. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
