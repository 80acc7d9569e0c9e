format: jb-book
root: book/00-welcome
parts:
  - caption: Start
    chapters:
      - file: book/01-sampling
  - caption: "Part 1: The Polya posterior"
    chapters:
      - file: book/02-polya-posterior
  - caption: "Part 2: Multiple stratification"
    chapters:
      - file: book/03-multiple-stratification
  - caption: Reference
    chapters:
      - file: book/reference/library
      - file: book/reference/inputs
      - file: book/reference/api
      - file: book/reference/notation
      - file: book/reference/performance
      - file: book/reference/contributing
      - file: book/reference/bibliography
