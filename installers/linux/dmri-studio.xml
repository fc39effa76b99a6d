<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-dmri-study">
    <comment>$name study</comment>
    <sub-class-of type="application/zip"/>
    <icon name="dmri-studio"/>
    <glob pattern="*.dmri"/>
  </mime-type>
</mime-info>
