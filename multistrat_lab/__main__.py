"""``python -m multistrat_lab`` is the ``multistrat-lab`` command."""

from multistrat_lab.teaching._launcher import main

if __name__ == "__main__":
    raise SystemExit(main())
