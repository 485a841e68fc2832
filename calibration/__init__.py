"""Studies of mcsim's own inference: do its intervals cover, and do its tests hold their size?"""
