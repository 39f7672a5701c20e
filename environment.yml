# The library with its lab and audio extras. Run conda from this folder.
name: repulsive-hmm-kit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.6,<3.11
  - charset-normalizer>=3.3
  - h5netcdf>=1.3
  - h5py>=3.11
  - holoviews>=1.21,<1.24
  - ipywidgets>=8.1
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter_bokeh>=4.0.5
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - llvmlite>=0.44,<0.51
  - matplotlib-base>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - panel>=1.9,<1.13
  - pooch>=1.8
  - psutil>=5.9
  - pyproj>=3.6
  - pyviz_comms>=3.0
  - rdata>=0.11.2
  - scipy>=1.13
  - pysoundfile>=0.12
  - soxr-python>=0.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.9
  - pip
  - pip:
      - .
