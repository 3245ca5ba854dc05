"""`streamcore verify`: check a data directory or a backup."""

import click


@click.command("verify")
@click.option(
    "--data-dir",
    required=True,
    metavar="DIR",
    envvar="STREAMCORE_DATA_DIR",
    help="The directory of a stopped daemon, or a backup.",
)
def command(data_dir: str) -> None:
    """Check a data directory, changing nothing.

    Tests every checksum, restores the state as the daemon would, and compares it with a computation from
    scratch. The exit status is 0 only if all of it is sound.
    """
    from streamcore.service.audit import audit  # imports Numba, which --help must not

    audit(data_dir, click.echo)
    click.echo("ok")
