"""Asks for a file. Run as a program, with a title and a path to start at, it prints the choice."""

import os
import sys

from PySide6.QtWidgets import QFileDialog, QWidget

from . import theme


def new_file_dialog(title: str, start: str, parent: QWidget | None = None) -> QFileDialog:
    dialog = QFileDialog(parent, title, os.path.dirname(start))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    return dialog


if __name__ == "__main__":
    application = theme.make_application()
    chooser = new_file_dialog(sys.argv[1], sys.argv[2])
    if chooser.exec():
        sys.stdout.buffer.write(os.fsencode(chooser.selectedFiles()[0]) + b"\n")
