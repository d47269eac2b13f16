# The checks of CI, with the tools of the active environment:
#   pip install --editable ".[lint]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(ooc_simplex/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: lint-imports
        name: imports point down
        entry: lint-imports
        language: system
        files: ^(ooc_simplex/.*\.py|pyproject\.toml)$
        pass_filenames: false
