"""Compiling and integrating a `System`: arrays in, arrays out."""
