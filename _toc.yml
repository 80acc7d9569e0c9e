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
      - file: book/04-does-it-work
      - file: book/05-weights-and-balance
  - caption: "Part 3: The hyperparameter theorem"
    chapters:
      - file: book/06-hyperparameter-theorem
      - file: book/07-choosing-epsilon
  - caption: "Part 4: Nonresponse"
    chapters:
      - file: book/08-nonresponse
  - caption: "Part 5: Little's post-stratification"
    chapters:
      - file: book/09-post-stratified-mean
      - file: book/10-small-cells
      - file: book/11-raking
  - caption: "Part 6: Optimal allocation"
    chapters:
      - file: book/12-neyman-allocation
      - file: book/13-prior-allocation
  - caption: Practice
    chapters:
      - file: book/14-your-own-survey
  - caption: Reference
    chapters:
      - file: book/reference/which-method
      - file: book/reference/library
      - file: book/reference/files
      - file: book/reference/weighting
      - file: book/reference/follow-up
      - file: book/reference/allocation
      - file: book/reference/studies
      - file: book/reference/inputs
      - file: book/reference/api
      - file: book/reference/from-r
      - file: book/reference/notation
      - file: book/reference/reproduced
      - file: book/reference/errata
      - file: book/reference/performance
      - file: book/reference/teaching
      - file: book/reference/contributing
      - file: book/reference/bibliography
