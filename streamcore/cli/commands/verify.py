"""`streamcore verify`: check a data directory or a backup."""

import os

import click
from click.core import ParameterSource


@click.command("verify")
@click.argument("file", required=False)
@click.option(
    "--data-dir", metavar="DIR", envvar="STREAMCORE_DATA_DIR", help="The directory of a stopped daemon."
)
@click.pass_context
def command(context: click.Context, file: str | None, data_dir: str | None) -> None:
    """Check a backup FILE or a data directory, changing nothing.

    Tests every checksum, restores the state as the daemon would, and compares it with a computation from
    scratch. The exit status is 0 only if all of it is sound.
    """
    if file is not None and context.get_parameter_source("data_dir") == ParameterSource.COMMANDLINE:
        raise click.UsageError("Give a backup FILE or --data-dir, not both.")
    if not (path := data_dir if file is None else file):
        raise click.UsageError("Give a backup FILE, or --data-dir DIR.")

    from streamcore.offline.scratch import exit_on_signals
    from streamcore.service.audit import audit, audit_backup  # imports Numba, which --help must not

    check = audit if file is None or os.path.isdir(path) else audit_backup
    with exit_on_signals():  # both work on copies under $TMPDIR
        check(path, click.echo)
    click.echo("ok")
