"""The records of fits, their scikit-learn faces, and storage."""
