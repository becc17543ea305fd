"""A European basket of two assets as one integral."""
