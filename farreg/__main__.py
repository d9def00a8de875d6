from farreg._forecasting.command.cli import main

raise SystemExit(main())
