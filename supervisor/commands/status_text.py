"""A status, as a few lines for people."""

from ...shm.channel import Message


def describe_status(status: Message) -> str:
    dsp, spare, ui, jack = (status.get(key) for key in ("dsp", "spare", "ui", "jack"))
    marks = [word for word in ("bypass", "mute") if status.get(word)]
    if count := len(status.get("problems", ())):
        marks.append(f"with {count} problem{'s' * (count > 1)}")
    lines = [f"{status['name']}: {', '.join([status['state'], *marks])}  <{status['plugin']}>"]
    if status.get("failure"):
        lines.append(f"  because  {status['failure']}")
    lines += [f"  problem  {problem['text']}" for problem in status.get("problems", ())]
    if jack:
        lines.append(
            f"  audio    {jack['sample_rate']} Hz, {jack['period']} frames, "
            f"load {status['load']:.1%}, {status['xruns']} xruns"
        )
    if dsp:
        memory = f", {size / 1e6:.0f} MB" if (size := status.get("memory")) else ""
        lines.append(f"  DSP      {dsp['pid'] or 'none'}, {dsp['restarts']} restarts{memory}")
    if spare:
        lines.append(f"  spare    {spare['pid']}, {'ready' if spare['ready'] else 'loading'}")
    if ui:
        lines.append(f"  UI       {ui['pid']}, {ui['kind']}, {ui['restarts']} restarts")
    if recovery := status.get("last_recovery"):
        lines.append(f"  last     {recovery['cause']}; the gap was {recovery['gap_ms']:g} ms")
    return "\n".join(lines)
