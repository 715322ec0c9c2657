; The installer, for one user and without an administrator. windows.py defines VERSION, OUTPUT, COMPRESS and FILES.

Target amd64-unicode
RequestExecutionLevel user
ManifestDPIAware true
SetCompressor zlib
SetCompress ${COMPRESS}

!include MUI2.nsh
!include "${FILES}"

!define NAME "hdemg-streamer"
!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\${NAME}"
!define PROGRAM "$INSTDIR\runtime\pythonw.exe"
!define ARGUMENTS "-I -m streamer home"

Name "${NAME} ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\${NAME}"
InstallDirRegKey HKCU "${KEY}" InstallLocation

!define MUI_ICON icon.ico
!define MUI_UNICON icon.ico
!define MUI_WELCOMEPAGE_TEXT "This installs ${NAME} for you alone, and replaces any other version of it. \
    It needs no administrator and no network.$\r$\n$\r$\nYour recordings and configurations stay as they are."
!define MUI_FINISHPAGE_RUN
!define MUI_FINISHPAGE_RUN_FUNCTION Start
!define MUI_FINISHPAGE_TEXT "${NAME} is in the Start menu. It opens in your web browser."
!define MUI_UNCONFIRMPAGE_TEXT_TOP "This removes the program. Your recordings and configurations stay."
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; A program may be recording, so it is never ended from here. While one runs, its library cannot be written.
!macro REFUSE_WHILE_RUNNING
    ${DoWhile} ${FileExists} "$INSTDIR\runtime\python311.dll"
        ClearErrors
        FileOpen $0 "$INSTDIR\runtime\python311.dll" a
        ${IfNot} ${Errors}
            FileClose $0
            ${Break}
        ${EndIf}
        ${IfNot} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "${NAME} is running. Open it from the \
            Start menu, press Quit, and then try again." /SD IDCANCEL IDRETRY`
            SetErrorLevel 2
            Quit
        ${EndIf}
    ${Loop}
!macroend

Function Start
    Exec '"${PROGRAM}" ${ARGUMENTS}'
FunctionEnd

Section
    !insertmacro REFUSE_WHILE_RUNNING
    ; Only the earlier version knows which files it had.
    ${If} ${FileExists} "$INSTDIR\uninstall.exe"
        DetailPrint "Removing the earlier version"
        ExecWait '"$INSTDIR\uninstall.exe" /S _?=$INSTDIR'
    ${EndIf}

    ; First, so that an installation that was cut short can be removed.
    SetOutPath "$INSTDIR"
    WriteUninstaller "$INSTDIR\uninstall.exe"
    WriteRegStr HKCU "${KEY}" DisplayName "${NAME}"
    WriteRegStr HKCU "${KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${KEY}" DisplayIcon "$INSTDIR\icon.ico"
    WriteRegStr HKCU "${KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegStr HKCU "${KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
    WriteRegDWORD HKCU "${KEY}" NoModify 1
    WriteRegDWORD HKCU "${KEY}" NoRepair 1

    AllowSkipFiles off
    !insertmacro INSTALL_FILES

    SetOutPath "$PROFILE" ; the shortcut's working folder
    CreateShortcut "$SMPROGRAMS\${NAME}.lnk" "${PROGRAM}" "${ARGUMENTS}" "$INSTDIR\icon.ico"
SectionEnd

Section Uninstall
    !insertmacro REFUSE_WHILE_RUNNING
    Delete "$SMPROGRAMS\${NAME}.lnk"
    !insertmacro REMOVE_FILES
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    DeleteRegKey HKCU "${KEY}"
SectionEnd
