"""One real plugin in both formats, set so that it puts out its input to the bit."""

TWINS = {
    "LV2": ("urn:zamaudio:ZamComp", ["lv2_audio_in_1=source:out", "lv2_audio_out_1=sink:in"]),
    "CLAP": ("clap:com.zamaudio.ZamComp", ["in_1=source:out", "out_1=sink:in"]),
}
TWIN_OPTIONS = ["-cRatio=1"]
