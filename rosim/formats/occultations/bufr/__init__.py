"""WMO BUFR, in which weather centres exchange bending angles and refractivity (sequence 3 10 026).

`messages` finds the events in a file, `decoding` turns one into arrays, and `reading` turns those into an
occultation or a profile. `writing` makes a message from a profile. `library` holds the link to ecCodes, and
`decoder_process` runs it where it could crash.
"""
