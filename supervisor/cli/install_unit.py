"""The command that installs the systemd unit."""

import click

from .common import show


@click.command("install-unit")
@click.option("--force", is_flag=True, help="Replace a unit that you have edited, keeping a copy.")
@click.option("--print", "only_print", is_flag=True, help="Print the unit, and install nothing.")
def install_unit(force: bool, only_print: bool) -> None:
    """Install the systemd user unit that starts a rig at boot."""
    from ..system import unit_file

    if only_print:
        click.echo(unit_file.unit_text(), nl=False)
        return
    if backup := unit_file.install(force=force):
        show(f"Your version is kept as {backup}")
    rigs = unit_file.config_home() / "luma-supervise"
    rigs.mkdir(exist_ok=True)
    show(f"Installed {unit_file.unit_path()}")
    show(f"To play {rigs}/NAME.toml now and at every boot:")
    show("  systemctl --user daemon-reload")
    show("  systemctl --user enable --now luma-supervise@NAME")
    show("  loginctl enable-linger")
