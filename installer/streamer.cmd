@echo off
rem The streamer command, for a terminal. The settings of any other Python must not reach ours.
setlocal
set PYTHONHOME=
set PYTHONPATH=
set PYTHONNOUSERSITE=1
"%~dp0runtime\python.exe" -P -m streamer %*
