"""The methods of functional data analysis and of demography."""
