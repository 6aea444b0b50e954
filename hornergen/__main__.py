"""`python -m hornergen`"""

from hornergen.cli.main import main

main(prog_name="hornergen")
