"""Write files so that no reader sees half of them, and no input is replaced."""
