"""What the scripts in steps/ share: settings, the layout of exp/, and what is up to date."""
