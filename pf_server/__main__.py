"""`python -m pf_server` is `pf-server`."""

from pf_server.cli import main

if __name__ == "__main__":
    main()
