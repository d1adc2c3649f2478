"""Tables in CSV files and workbooks, as people save them. Nothing here knows of networks.

Reading: a `Grid` (`delimited.CsvGrid`, `workbook.sheets`) and a `headers.Vocabulary` give a `sheet.Sheet`.
Writing: `delimited.render`, `workbook_writer.write_workbook` and `folder.write_folder`.
Changing a few cells of the user's own file: `delimited.edit_csv` and `workbook_editor.edit_workbook`.
"""
