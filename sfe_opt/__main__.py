from sfe_opt.cli import main

main()
