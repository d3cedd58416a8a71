"""Static copulas, which join the names' own curves by one draw of common factors."""
