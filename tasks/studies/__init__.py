"""The files and plots of `taksir simulate`."""
