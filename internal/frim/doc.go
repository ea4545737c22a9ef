// Package frim is the fractal iterative method of Thiébaut and Tallon (2010, arXiv:1003.0274).
//
// Kolmogorov's covariance is approximated by K·Kᵀ, where the fractal operator K costs O(N). The wavefront
// w = K·u is then estimated by conjugate gradients in u, whose prior is white.
package frim
