# For openapi-python-client.

# Plain strings, such as "put", where it would otherwise demand members of an Enum.
literal_enums: true
# It knows no CSV body, so a book is sent as a file.
content_type_overrides:
  text/csv: application/octet-stream
