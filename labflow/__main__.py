from labflow.cli import main

main()
