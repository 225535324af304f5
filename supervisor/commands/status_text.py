"""A status, as a few lines for people."""

from ...shm.channel import Message


def describe_status(status: Message) -> str:
    dsp, spare, ui, jack = (status.get(key) for key in ("dsp", "spare", "ui", "jack"))
    marks = [word for word in ("bypass", "mute") if status.get(word)]
    lines = [f"{status['name']}: {', '.join([status['state'], *marks])}  <{status['plugin']}>"]
    if status.get("failure"):
        lines.append(f"  because  {status['failure']}")
    if jack:
        lines.append(
            f"  audio    {jack['sample_rate']} Hz, {jack['period']} frames, "
            f"load {status['load']:.1%}, {status['xruns']} xruns"
        )
    if dsp:
        lines.append(f"  DSP      {dsp['pid'] or 'none'}, {dsp['restarts']} restarts")
    if spare:
        lines.append(f"  spare    {spare['pid']}, {'ready' if spare['ready'] else 'loading'}")
    if ui:
        lines.append(f"  UI       {ui['pid']}, {ui['kind']}, {ui['restarts']} restarts")
    if recovery := status.get("last_recovery"):
        lines.append(f"  last     {recovery['cause']}; the gap was {recovery['gap_ms']:g} ms")
    return "\n".join(lines)
