"""Files and services in, validated tables out; bid files out."""
