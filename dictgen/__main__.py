from dictgen.cli.main import main

main()
