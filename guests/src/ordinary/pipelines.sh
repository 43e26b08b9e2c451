# Reports on a web server's log, as pipelines of BusyBox commands. Usage: pipelines.sh COMMAND-DIRECTORY LOG
# A line of the log is: address user date time method path status bytes "agent"
set -e -o pipefail
PATH=$1
log=$2

awk '{ bytes[$2] += $8 } END { for (user in bytes) printf "%d %s\n", bytes[user], user }' "$log" | sort -rn | sed -n 1,5p
grep -E ' (404|50[0-9]) ' "$log" | cut -d ' ' -f 6 | sort | uniq -c | md5sum
sed -e 's/^[0-9.]* /- /' -e 's/?id=[0-9]*//' "$log" | tr a-z A-Z | wc
gzip -c "$log" | gunzip | sha256sum
