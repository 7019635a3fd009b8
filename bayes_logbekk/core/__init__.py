"""What every layer needs: errors, matrix functions, threads, files and argument checks."""
