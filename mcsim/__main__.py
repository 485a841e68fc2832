from mcsim.cli.main import main

raise SystemExit(main())
