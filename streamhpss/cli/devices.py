"""``streamhpss devices``."""

import click

from streamhpss.cli.terminal import print_result


@click.command("devices")
def command() -> None:
    """List the audio devices and the MIDI ports."""
    from streamhpss.live.audio.devices import list_devices
    from streamhpss.live.midi.binding import NoMidi
    from streamhpss.live.midi.ports import list_ports
    from streamhpss.live.quiet import native_messages_hidden

    with native_messages_hidden():
        devices = list_devices()
        try:
            ports = list_ports()
        except NoMidi as reason:
            ports = [f"none: {reason}"]
    print_result(
        "Audio devices, for --input and --output. The first name in brackets is for --api."
    )
    for device in devices:
        default = f", default {' and '.join(device.default_for)}" if device.default_for else ""
        details = f"{device.inputs} in, {device.outputs} out, {device.rate} Hz"
        print_result(f"{device.number:3}  {device.name}  ({device.api}: {details}{default})")
    if not devices:
        print_result("     none")
    print_result("MIDI ports, for --midi")
    for name in ports or ["none"]:
        print_result(f"     {name}")
