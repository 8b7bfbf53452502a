from digitasr.cli.main import main

main()
