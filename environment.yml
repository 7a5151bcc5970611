# conda env create -f environment.yml
# requirements.txt pins everything. A test keeps the list of direct dependencies in step with it.
name: esa-core
channels:
  - conda-forge
dependencies:
  - python=3.14
  - pip
  - pip:
      - "--only-binary=:all:"
      - -r requirements.txt
      - charset-normalizer==3.5.3
      - daqp==0.11.0
      - filelock==4.6.1
      - h5py==3.16.0
      - highspy==1.16.1
      - imagecodecs==2026.11.11
      - ipykernel==7.4.0
      - ipython==9.19.1
      - ipywidgets==8.1.9
      - jupyter-client==8.10.0
      - jupyterlab==4.7.0
      - llvmlite==0.50.0
      - matplotlib==3.11.2
      - nbclient==0.11.0
      - nbformat==5.11.1
      - nbval==0.11.0
      - numba==0.68.1
      - numpy==2.5.5
      - openpyxl==3.1.5
      - pandas==3.1.2
      - papermill==2.7.0
      - pillow==13.0.0
      - psutil==7.2.2
      - scikit-image==0.26.0
      - scipy==1.18.1
      - tifffile==2026.12.12
      - tqdm==4.70.2
      - -e .
