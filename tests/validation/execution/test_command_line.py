"""How a user's --command is split into words."""

import pytest

from validation.retrievers.command import split_command_line


@pytest.mark.parametrize(
    ("line", "is_windows", "words"),
    [
        (
            r'C:\tools\run.exe "D:\my data\a.cfg" {input}',
            True,
            (r"C:\tools\run.exe", r"D:\my data\a.cfg", "{input}"),
        ),
        (r"./my\ program 'a b' #1", False, ("./my program", "a b", "#1")),
    ],
)
def test_a_backslash_is_an_escape_except_on_windows(line, is_windows, words):
    assert split_command_line(line, is_windows) == words
