# The static checks of .ci/run, with the tools of the active environment.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: lint-imports
        name: lint-imports
        entry: lint-imports
        language: system
        files: ^(src/|pyproject\.toml)
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(src/|pyproject\.toml)
        pass_filenames: false
      - id: mkdocs
        name: mkdocs build
        entry: mkdocs build --strict
        language: system
        files: ^(docs/|src/|mkdocs\.yml)|\.md$
        pass_filenames: false
