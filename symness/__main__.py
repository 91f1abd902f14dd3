from symness.cli import main

main()
