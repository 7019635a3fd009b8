"""Files and tables in and out. All guessing at formats, layouts and dates is here."""
