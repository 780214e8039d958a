"""Events and names as flat arrays, and the means to compile kernels over them."""
