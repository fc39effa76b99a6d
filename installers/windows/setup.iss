; For Inno Setup 6. installers/build.py fills in the values.
[Setup]
AppId=dmri-studio
AppName=$name
AppVersion=$version
DefaultDirName={autopf}\$name
DisableProgramGroupPage=yes
PrivilegesRequired=lowest
PrivilegesRequiredOverridesAllowed=dialog commandline
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
ChangesAssociations=yes
UninstallDisplayIcon={app}\$name.exe
OutputDir=$dist
OutputBaseFilename=$stem-setup

[InstallDelete]
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "$dist\dmri-studio\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\$name"; Filename: "{app}\$name.exe"

[Registry]
Root: HKA; Subkey: "Software\Classes\.dmri"; ValueType: string; ValueData: "dMRIStudio.Study"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\dMRIStudio.Study"; ValueType: string; ValueData: "$name study"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\dMRIStudio.Study\DefaultIcon"; ValueType: string; ValueData: "{app}\$name.exe,0"
Root: HKA; Subkey: "Software\Classes\dMRIStudio.Study\shell\open\command"; ValueType: string; ValueData: """{app}\$name.exe"" ""%1"""
