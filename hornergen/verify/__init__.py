"""Run generated code, on this machine or on an emulated core, and hold it to what it states."""
