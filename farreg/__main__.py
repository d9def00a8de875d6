from farreg._command.cli import main

raise SystemExit(main())
