#!/bin/sh
# Add deblur-gui to this user's application menu, and offer it for FITS files.
# It works in the frozen folder, and in a checkout that the launcher has set up.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
if [ -x "$here/deblur-gui" ]; then
    program=$here/deblur-gui
    icon=$here/deblur-gui.svg
else
    program=$(dirname "$here")/.venv/bin/deblur-gui
    icon=$(dirname "$here")/resources/icons/deblur-gui.svg
fi
if [ ! -x "$program" ]; then
    echo "deblur-gui is not installed yet: run 'python packaging/launch.py' first." >&2
    exit 1
fi

data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons/hicolor/scalable/apps"
cp "$icon" "$data/icons/hicolor/scalable/apps/"
# Exec is unescaped twice: as a string, and then as a quoted argument.
quoted=$(printf '%s' "$program" | sed -e 's/["`$\\]/\\&/g' -e 's/\\/\\\\/g' -e 's/%/%%/g')
{
    grep -v '^Exec=' "$here/deblur-gui.desktop"
    printf 'Exec="%s" %%f\n' "$quoted"
} > "$data/applications/deblur-gui.desktop"
if command -v update-desktop-database > /dev/null; then
    update-desktop-database "$data/applications"
fi
echo "Wrote $data/applications/deblur-gui.desktop"
