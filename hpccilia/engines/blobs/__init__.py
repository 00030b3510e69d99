"""The `fcm` and `pairwise` engines: the surface is a shell of blobs, and every point is an FCM particle."""
