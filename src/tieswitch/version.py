"""The version of the code that is running, which the installed metadata may lag behind."""

VERSION = "0.2.0"
