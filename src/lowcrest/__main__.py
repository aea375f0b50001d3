"""`python -m lowcrest` is the `lowcrest` command."""

from lowcrest._cli import main

if __name__ == "__main__":
    main()
