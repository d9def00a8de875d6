"""`--by`: cutting a table into series, sharing them out, and collecting what becomes of each."""
