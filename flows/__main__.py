"""`python -m flows` is the `taksir` command, for where scripts are not on the PATH."""

from flows.cli import main

raise SystemExit(main())
