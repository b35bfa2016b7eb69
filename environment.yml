# conda env create -f environment.yml && conda activate mpsmop
name: mpsmop
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.9
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - networkx>=3.2
  - numba>=0.68,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=3.1
  - papermill>=2.7
  - pytest>=8.3
  - scikit-fuzzy>=0.5
  - scipy>=1.13
  - seaborn>=0.13
  - statsmodels>=0.14.5
  - tqdm>=4.66
  - pip
  - pip:
      - highspy>=1.16.1
      - moocore>=0.3.2
      - --editable .
