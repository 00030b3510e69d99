from hpccilia.cli import main

main()
