"""The models, kernels, interactions and analyses that come with hostpara."""
